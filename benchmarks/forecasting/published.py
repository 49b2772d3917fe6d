"""The best published figures on the folds of Rama-Maneiro et al. (arXiv:2009.13251).

They come from the per-fold results in the GitHub repository Kookaburra99/verona_library, commit 81f0b1a1.
Next activity is TACO (arXiv:2112.09641), next time is Tax et al., remaining time is Navarin et al., and the
path is the best of eight models. The published path scorers differ in how they treat the end token, so a
small lead there settles nothing.
"""

FOLDS = (0, 1, 2, 3, 4)
# All its times are within seconds.
UNTIMED = ("nasa",)

FIVE_FOLDS = {
    "helpdesk": {"next_activity": 85.20, "next_time": 4.065, "remaining_time": 8.186, "path": 0.911},
    "sepsis": {"next_activity": 65.59, "next_time": 1.845, "remaining_time": 33.97, "path": 0.429},
    "nasa": {"next_activity": 89.65, "path": 0.498},
    "bpi2013_incidents": {"next_activity": 77.72, "next_time": 1.141, "remaining_time": 12.37, "path": 0.623},
    "bpi2012": {"next_activity": 87.08, "next_time": 0.339, "remaining_time": 7.364, "path": 0.406},
    "bpi2012_w_complete": {
        "next_activity": 74.20,
        "next_time": 1.303,
        "remaining_time": 8.189,
        "path": 0.383,
    },
}
FOLD_0 = {
    "helpdesk": {"next_activity": 85.29, "next_time": 3.94, "remaining_time": 8.21},
    "sepsis": {"next_activity": 66.23, "next_time": 1.82, "remaining_time": 36.3},
    "nasa": {"next_activity": 89.50},
    "bpi2013_incidents": {"next_activity": 77.88, "next_time": 1.20},
    "bpi2012": {"next_activity": 86.83, "next_time": 0.341, "remaining_time": 7.12},
    "bpi2012_w_complete": {"next_activity": 73.80, "next_time": 1.33, "remaining_time": 8.62},
}

# Chang et al. (arXiv:2412.19634). Their 93.1% is given the event's true time, which our models are not told.
TAXI = {
    "Chang et al., with the type given its true time": {"rmse": 0.281, "next_activity": 93.1},
    "their intensity-free baseline": {"next_activity": 91.8},
}
