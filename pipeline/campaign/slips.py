"""Warnings on values in a campaign file that are allowed, but are more often a slip of the hand."""

from pipeline.campaign.model import Campaign

_FAR = 6.0  # standard deviations


def slips(campaign: Campaign) -> list[str]:
    spec, warnings = campaign.spec, []
    for name, variable in spec.variables.items():
        if variable.cov == 1:
            warnings.append(f"variables.{name}.cov = 1 is a scatter of 100 %. For 1 %, write cov = 0.01.")
        given, mean, sd = variable.characteristic, variable.mean, variable.standard_deviation
        if given is not None and mean and sd and (abs(given - mean) > _FAR * sd or abs(given) < sd < abs(mean) / 2):
            warnings.append(f"variables.{name}.characteristic = {given:g} is far from the mean, {mean:g}.")
    for name, output in spec.outputs.items():
        if output.gamma_rd < 1:
            warnings.append(
                f"outputs.{name}.gamma_rd = {output.gamma_rd:g} is below 1, which moves the design value to the unsafe "
                "side."
            )
        if 0 < output.beta < 0.6:
            warnings.append(
                f"outputs.{name}.beta = {output.beta:g} is very low. An ultimate limit state has about 3.8."
            )
    doubts = {f"outputs.{name}.formula": campaign.formula(name).doubts for name in campaign.solver.formulas}
    doubts |= {f"limit_states.{name}": campaign.limit_state(name).doubts for name in spec.limit_states}
    return warnings + [
        f"{key}: {found[0]} is read as two arguments. The decimal mark is a point; if two are meant, add a space."
        for key, found in doubts.items()
        if found
    ]
