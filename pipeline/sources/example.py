"""A synthetic shop log: each visit is shown one of 30 products, at random."""

from pathlib import Path

import numpy as np
import polars as pl

from pipeline.io.raw import RawFile, raw_file
from pipeline.log import shapes
from pipeline.log.columns import SYNTHETIC
from pipeline.settings.data import DataSettings

CUSTOMERS, PRODUCTS, VISITS_EACH = 20_000, 30, 3

prepare = shapes.prepare


def fetch(settings: DataSettings, root: Path, folder: Path) -> list[RawFile]:
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / "synthetic_shop.part"
    shop_log().write_csv(partial)
    return [raw_file("log", partial.replace(folder / "synthetic_shop.csv"))]


def shop_log() -> pl.DataFrame:
    """Features explain part of a basket's value. A product's own appeal is in none of them."""
    random = np.random.RandomState(0)  # frozen: the same log in every NumPy release
    who = random.permutation(np.repeat(np.arange(CUSTOMERS), VISITS_EACH))
    what = random.randint(PRODUCTS, size=len(who))

    wealth = random.standard_normal(CUSTOMERS)[who]
    age = random.randint(18, 76, CUSTOMERS)[who]
    country = random.choice(["DE", "FR", "JP", "UK", "US"], CUSTOMERS)[who]
    past_orders = random.poisson(4, CUSTOMERS)[who]
    past_spend = past_orders * 40 * np.exp(0.4 * wealth)
    device = random.choice(["desktop", "phone", "tablet"], len(who), p=[0.35, 0.55, 0.1])
    price = (random.randint(10, 60, PRODUCTS) - 0.01)[what]
    category = random.choice(["books", "garden", "kitchen", "sport"], PRODUCTS)[what]
    appeal = random.normal(0, 0.08, PRODUCTS)[what]

    fit = np.select([category == "garden", category == "sport"], [1, -1]) * (age - 46) / 150
    level = 3.4 + appeal + price / 500 + fit + 0.25 * wealth
    level += 0.12 * (country == "US") - 0.12 * (device == "phone")
    return pl.DataFrame(
        {
            "day": np.datetime64("2025-01-01") + np.arange(len(who)) * 90 // len(who),
            "customer_id": [f"C{number:05}" for number in who],
            "age": age,
            "country": country,
            "device": device,
            "past_orders": past_orders,
            "past_spend": past_spend.round(2),
            "product": [f"P{number + 1:02}" for number in what],
            "price": price.round(2),
            "category": category,
            "basket_value": np.exp(level + random.normal(0, 0.3, len(who))).round(2),
            SYNTHETIC: "yes",
        }
    )
