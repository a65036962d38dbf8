"""The simulator plants a fault for every rule, and its files depend only on its seed."""

from recon.kinds import RULES
from recon.simulator import Simulation
from tests.desk import ingest, open_breaks, open_rules


def test_the_simulator_plants_a_fault_for_every_rule(db, simulated):
    factors = Simulation(days=3, accounts=0, with_factors=True)
    ingest(*(file.data for file in factors.files()))
    assert open_breaks() == sorted(simulated.expected | factors.expected)
    assert set(open_rules()) == set(RULES) - {"missing_report"}


def test_a_seed_decides_the_files():
    first, again, other = (
        [file.data for file in Simulation(days=2, trades=20, accounts=1, seed=n).files()] for n in (1, 1, 2)
    )
    assert first == again != other
