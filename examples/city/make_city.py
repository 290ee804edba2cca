"""Write the example city's files again: `python make_city.py [FOLDER]`, by default beside this script."""

import sys
from pathlib import Path

from hazdsl.studies.generate import Dice, Shipment, accident_rate, city_network, data_files, write_folder

# Chosen so that MCV needs four teams, tied routes make the two stances differ, and equity trades against total risk.
CITY_SEED = 38555
RATE_SEED = 243

# Table 5.4 of J. Briere's MASc thesis (University of Waterloo, 2021).
SHIPMENTS = [
    Shipment("2", "29", 7, "solid"),
    Shipment("4", "20", 2, "gas"),
    Shipment("7", "22", 9, "liquid"),
    Shipment("8", "19", 4, "gas"),
    Shipment("6", "32", 3, "gas"),
    Shipment("10", "26", 1, "liquid"),
    Shipment("31", "12", 8, "solid"),
    Shipment("27", "3", 9, "gas"),
    Shipment("16", "23", 6, "solid"),
    Shipment("25", "9", 8, "solid"),
]

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    city = city_network(nodes=32, roads=51, seed=CITY_SEED)
    dice = Dice(RATE_SEED, "rates")
    roads = [road._replace(rate=accident_rate(dice)) for road in city.roads]
    write_folder(folder, data_files(city._replace(roads=roads), SHIPMENTS), force=True)
