"""Cell models written by `python -m host_sim.fit.presets`. Resistances are for a cell of 1 Ah.

NCA: Phillip Kollmeyer, "Panasonic 18650PF Li-ion Battery Data", doi 10.17632/wykht8y7tg.1.
LFP: Aloisio Kawakita de Souza, "Lithium-ion Battery OCV and Dynamic Test Data of a LiFePO4
cylindrical cell", doi 10.17632/p8kf893yv3.1. Both CC BY 4.0; neither author endorses this project.
The first and last points of each curve are extensions, not measurements.
"""

# fmt: off
NCA = {
    "pack.curve_pct": [
        -1, 0, 1, 2, 3, 4, 5, 6, 10, 11, 16, 20, 25,
        30, 43, 51, 55, 60, 65, 79, 90, 96, 98, 99, 100, 110,
    ],
    "pack.curve_mv": [
        1000, 2509, 2950, 3086, 3174, 3233, 3266, 3287, 3341, 3349, 3398, 3450, 3502,
        3542, 3616, 3667, 3701, 3758, 3809, 3930, 4058, 4111, 4137, 4154, 4184, 4684,
    ],
    "pack.hysteresis_mv": 0,
    "pack.resistance_mohm": 88.7,
    "pack.fast_mohm": 31.5,
    "pack.fast_s": 10.0,
    "pack.slow_mohm": 80.0,
    "pack.slow_s": 120.0,
    "pack.curve_error_mv": 20,
}
LFP = {
    "pack.curve_pct": [
        -1, 0, 1, 2, 3, 6, 8, 9, 10, 11, 17, 21, 28,
        40, 43, 67, 70, 75, 78, 92, 96, 97, 98, 99, 100, 103,
    ],
    "pack.curve_mv": [
        1000, 2023, 2687, 2853, 2946, 3106, 3172, 3193, 3201, 3202, 3212, 3232, 3259,
        3292, 3296, 3307, 3311, 3332, 3337, 3345, 3349, 3350, 3359, 3392, 3561, 4461,
    ],
    "pack.hysteresis_mv": 20,
    "pack.resistance_mohm": 23.5,
    "pack.fast_mohm": 18.5,
    "pack.fast_s": 10.0,
    "pack.slow_mohm": 55.3,
    "pack.slow_s": 120.0,
    "pack.curve_error_mv": 9,
}
# fmt: on
