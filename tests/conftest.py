"""Property tests draw the same examples on every run. HYPOTHESIS_PROFILE=explore draws many new ones instead."""

import os

from hypothesis import HealthCheck, Phase, settings

_COMMON = {
    "database": None,
    "deadline": None,
    "report_multiple_bugs": False,
    "suppress_health_check": list(HealthCheck),
}

settings.register_profile("seeded", derandomize=True, max_examples=100, **_COMMON)
settings.register_profile("unshrunk", settings.get_profile("seeded"), phases=[Phase.explicit, Phase.generate])
settings.register_profile("explore", derandomize=False, max_examples=2000, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))
