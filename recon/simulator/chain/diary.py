"""What each day holds for an account. Batches write ahead in it, and the reports are read from it."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from recon.simulator.desk import Event
from recon.simulator.market import Record

TBA_NET, DNA, REPRICE = "tba_net_detail", "dna_status", "reprice_variance"
POOL_NET, EXPANDED_NET = "pool_net_detail", "expanded_pool_net"
CONVERSION, SAME_DAY_CONVERSION = "pool_conversion", "same_day_conversion"
ACTIVITY, STATUS, FAIL = "obligation_activity", "obligation_status", "obligation_fail"
FACTOR_UPDATE = "factor_update"
LAYOUTS = (
    *(TBA_NET, DNA, REPRICE, POOL_NET, EXPANDED_NET, CONVERSION, SAME_DAY_CONVERSION),
    *(ACTIVITY, STATUS, FAIL, FACTOR_UPDATE),
)


@dataclass
class Page:
    morning: list[Event] = field(default_factory=list)
    afternoon: list[Event] = field(default_factory=list)
    rows: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))  # by layout
    cash: dict[str, Decimal] = field(default_factory=lambda: defaultdict(Decimal))  # due that day, by item


Diary = defaultdict[date, Page]
