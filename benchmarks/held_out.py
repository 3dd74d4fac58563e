"""Resistance models that had no part in developing the adaptive method. Measure on them; do not tune on them."""

from benchmarks.problems import LN, N, Problem, uniform, variable

HELD_OUT = {
    "shear_truss": Problem(
        "min(Asw*fy*0.9*d*2.0/(s*1000), b*0.9*d*0.6*(1 - fc/250)*fc*0.4/1000)",
        {"Asw": N(226, 0.02), "fy": LN(560, 0.05), "d": N(600, 0.02), "s": N(150, 0.05, "high")}
        | {"b": N(300, 0.04), "fc": LN(38, 0.16)},
    ),
    "lateral_buckling": Problem(
        "1/((1/(W*fy/1e3))**2.5 + (1/(C*1.9e4*sqrt(E/210)/L**1.6))**2.5)**0.4",
        {"W": N(1300, 0.03), "fy": LN(395, 0.07), "E": N(210, 0.03), "L": N(8, 0.02, "high"), "C": uniform(1.0, 1.3)},
    ),
    "masonry_wall": Problem(
        "0.55*fb**0.7*fm**0.3*t*(1 - 2*e/t)*exp(-0.5*((2700/t/sqrt(K) - 0.063)/(0.73 - 1.17*e/t))**2)",
        {"fb": LN(20, 0.17), "fm": variable("gamma", 8, 0.3), "t": N(240, 0.02), "K": LN(1000, 0.25)}
        | {"e": variable("gumbel", 18, 0.3, "high")},
        [["fb", "K", 0.4]],
    ),
    "headed_anchor": Problem(
        "min(As*fu/1000, 11.9*sqrt(fc)*h**1.5*min(1, 0.7 + 0.2*c/h)/1000, 9*fc*Ah/1000)",
        {"As": N(245, 0.02), "fu": LN(560, 0.05), "fc": LN(38, 0.15), "h": N(180, 0.06), "c": N(260, 0.15)}
        | {"Ah": N(700, 0.03)},
    ),
    "pile": Problem(
        "pi*D*(a*cu1*8 + a*cu2*7) + 9*cu2*pi*D**2/4 - drag",
        {"D": N(0.8, 0.03), "a": variable("beta", 0.55, 0.15, lower=0.2, upper=1.0), "cu1": LN(70, 0.25)}
        | {"cu2": LN(130, 0.25), "drag": variable("gumbel", 120, 0.3, "high")},
        [["cu1", "cu2", 0.5], ["a", "cu1", -0.3]],
    ),
    "bolted_plate": Problem(
        "min(b*t*fy, 0.9*(b - 44)*t*fu, 4*2.5*(e/66)*fu*20*t, 8*0.6*fub*245)/1000",
        {"b": N(200, 0.01), "t": N(12, 0.03), "fy": LN(300, 0.07), "fu": LN(460, 0.04), "e": N(36, 0.12)}
        | {"fub": LN(900, 0.04)},
        [["fy", "fu", 0.6]],
    ),
    "fire_slab": Problem(
        "As*fy*(h - c)/(1 + exp((T*exp(-c/45) - 600)/90))/1e6",
        {"As": N(1130, 0.02), "fy": LN(560, 0.05), "h": N(220, 0.02), "c": variable("gamma", 40, 0.15)}
        | {"T": N(900, 0.06, "high")},
    ),
    "glulam_8": Problem(
        "min(f1, 1.12*f2, 1.3*f3, 1.05*fj)*b*h**2/6e6*kmod",
        {f"f{i}": LN(42, 0.14) for i in (1, 2, 3)}
        | {"fj": variable("weibull", 50, 0.12), "b": N(160, 0.01), "h": N(600, 0.01), "kmod": uniform(0.75, 0.85)}
        | {"idle": N(1, 0.1)},
        [["f1", "f2", 0.4], ["f2", "f3", 0.4], ["f1", "f3", 0.4]],
    ),
}
