"""The 1983 Group Annuity Mortality table, and life annuities on it.

The rates are the Society of Actuaries' tables 826 and 825, from its Committee on Annuities, "Development
of the 1983 Group Annuity Mortality Table", Transactions XXXV, as distributed in the pymort package.
"""

from pensionguard_engine.market.curves import flat_curve, yearly_discounts

FIRST_AGE = 40

# The chance of dying within a year, at each age from 40 to 110, ten ages to a line.
# fmt: off
MALE = (
    0.001238, 0.001370, 0.001527, 0.001715, 0.001932, 0.002183, 0.002471, 0.002790, 0.003138, 0.003513,
    0.003909, 0.004324, 0.004755, 0.005200, 0.005660, 0.006131, 0.006618, 0.007139, 0.007719, 0.008384,
    0.009158, 0.010064, 0.011133, 0.012391, 0.013868, 0.015592, 0.017579, 0.019804, 0.022229, 0.024817,
    0.027530, 0.030354, 0.033370, 0.036680, 0.040388, 0.044597, 0.049388, 0.054758, 0.060678, 0.067125,
    0.074070, 0.081484, 0.089320, 0.097525, 0.106047, 0.114836, 0.124170, 0.133870, 0.144073, 0.154859,
    0.166307, 0.178214, 0.190460, 0.203007, 0.217904, 0.234086, 0.248436, 0.263954, 0.280803, 0.299154,
    0.319185, 0.341086, 0.365052, 0.393102, 0.427255, 0.469531, 0.521945, 0.586518, 0.665268, 0.760215,
    1.000000,
)
FEMALE = (
    0.000665, 0.000716, 0.000775, 0.000842, 0.000919, 0.001010, 0.001117, 0.001237, 0.001366, 0.001505,
    0.001647, 0.001793, 0.001949, 0.002120, 0.002315, 0.002541, 0.002803, 0.003103, 0.003443, 0.003821,
    0.004241, 0.004703, 0.005210, 0.005769, 0.006386, 0.007064, 0.007817, 0.008681, 0.009702, 0.010922,
    0.012385, 0.014128, 0.016160, 0.018481, 0.021092, 0.023992, 0.027185, 0.030672, 0.034459, 0.038549,
    0.042945, 0.047655, 0.052691, 0.058071, 0.063807, 0.069918, 0.076570, 0.083870, 0.091935, 0.101354,
    0.111750, 0.123076, 0.135630, 0.149577, 0.165103, 0.182419, 0.201757, 0.222044, 0.243899, 0.268185,
    0.295187, 0.325225, 0.358897, 0.395843, 0.438360, 0.487816, 0.545886, 0.614309, 0.694885, 0.789474,
    1.000000,
)
# fmt: on


def life_annuity_due(age: int, rate: float, male_share: float) -> float:
    """The value of 1 a year in advance for life, on a blend of the male and female rates."""
    first = age - FIRST_AGE
    discounts = yearly_discounts(flat_curve(rate), len(MALE) - first)
    value, alive = 0.0, 1.0
    for discount, male, female in zip(discounts, MALE[first:], FEMALE[first:], strict=True):
        value += alive * discount
        alive *= 1 - (male_share * male + (1 - male_share) * female)
    return value
