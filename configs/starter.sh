# Stands in for your solver: it reads a deck and writes beam.out.
LC_ALL=C awk '{ v[$1] = $2 }
END {
    force = v["AREA"] * v["STEEL"]
    peak = force * (v["DEPTH"] - 0.5 * force / (v["WIDTH"] * v["CONCRETE"])) / 1e6
    for (step = 1; step <= 5; step++) printf "STEP %d  MOMENT %.8E\n", step, peak * (1 - (step - 4)^2 / 16)
}' "$1" >beam.out
