"""The real data sets on which the checks are tried, each with a formula.

A name with ``::`` is exported from an R package. Any other is a CSV file under the folder
``PYMC_SIMPLEX_DATA``, as docs/data.md describes.
"""

import io
import os
import subprocess
from pathlib import Path

import pandas as pd

from benchmarks.fits import CARS

# The checks were developed with these in view.
PROPORTIONS = {
    "sdac": "rcd ~ ageadj + chemo",
    "aep": "I(noinap / los) ~ C(ward) + C(year) + log(los)",
    "StressAnxiety": "anxiety ~ stress",
    "water_quality": "y ~ location + C(quarter)",
    "more/CarTask": "probability ~ task + NFCCscale",
    "more/GasolineYield": "`yield` ~ C(batch) + temp",
    "more/LossAversion": "invest ~ grade + arrangement + male",
    "more/MockJurors": "confidence ~ verdict * conflict",
    "more/ReadingSkills": "accuracy ~ dyslexia * iq",
    "more/WeatherTask": "agreement ~ priming + eliciting",
    "more/FoodExpenditure": "I(food / income) ~ income + persons",
    "more/barley": "I(y / 100) ~ site + gen",
    "more/k401k": "I(prate / 100) ~ mrate + ltotemp + age + sole",
    "more/AlcoholUse": "Percentage ~ C(Grade) * Gender + MedDays",
    "more/pew": "I(therm / 100) ~ education + sex",
}
COMPOSITIONS = {
    "carseg": CARS,
    "more/arc": "sand + silt + clay ~ log(depth)",
    "more/Biomass": "ldm_mg + sdm_mg + rdm_mg ~ species * trt + day",
    "more/BloodSamples": "Albumin + Pre.Albumin + Globulin.A + Globulin.B ~ Disease",
    "more/GlacialTills": "Red.Sandstone + Gray.Sandstone + Crystalline + Miscellaneous ~ Pcount",
}

# No limit or formula of the checks was chosen for these.
HELD_OUT_PROPORTIONS = {
    "datasets::airquality": "I(Solar.R / 400) ~ Temp + Wind",
    "carData::Duncan": "I(prestige / 100) ~ income + education",
    "carData::Robey": "I(contraceptors / 100) ~ tfr + region",
    "carData::Freedman": "I(nonwhite / 100) ~ log(population) + crime",
    "MASS::UScrime": "I(NW / 1000) ~ So + Ed",
    "MASS::nlschools": "I(lang / 60) ~ IQ + SES",
    "AER::Guns": "I(afam / 100) ~ law + log(density)",
    "AER::Fatalities": "I(dry / 100) ~ beertax + unemp",
    "AER::CreditCard": "share ~ income + age + owner",
    "AER::GrowthDJ": "I(literacy60 / 100) ~ log(gdp60) + oecd",
    "AER::PSID1976": "I(hours / 5000) ~ age + education + youngkids",
    "robustbase::education": "I(X1 / 1000) ~ X2 + X3",
}
HELD_OUT_COMPOSITIONS = {
    "MASS::Skye": "A + F + M ~ 1",
    "MASS::fgl": "Na + Al + Si + Ca ~ type",
    "AER::Electricity1970": "laborshare + capitalshare + fuelshare ~ log(output)",
    "AER::ManufactCosts": "capitalcost + laborcost + energycost + materialscost ~ log(laborprice)",
    "HSAUR3::pottery": "Al2O3 + Fe2O3 + MgO + CaO + K2O ~ C(kiln)",
}


def read(name: str) -> pd.DataFrame:
    if "::" not in name:
        return pd.read_csv(Path(os.environ["PYMC_SIMPLEX_DATA"]) / f"{name}.csv")
    package, table = name.split("::")
    script = f"data({table}, package = '{package}'); write.csv({table}, row.names = FALSE)"
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(done.stdout))


def short(name: str) -> str:
    return name.removeprefix("more/").rpartition("::")[2]
