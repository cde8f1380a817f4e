from typing import Any


class LargeKernels:
    """These kernels share out numbered jobs, of which a lane has many."""

    full_width: int
    launch: Any

    def resident_groups(self) -> int:
        return self.full_width

    def fill_planes(self, *arguments: Any) -> None:
        self.launch("large.planes", "fill_planes", arguments, jobs=arguments[-1])

    def anneal_groups(self, *arguments: Any) -> None:
        self.launch("large.groups", "anneal_groups", arguments, jobs=arguments[-1])

    def settle_groups(self, *arguments: Any) -> None:
        self.launch("large.groups", "settle_groups", arguments, jobs=arguments[-1])

    def price_layouts(self, *arguments: Any) -> None:
        self.launch("large.prices", "price_layouts", arguments, jobs=arguments[-1])

    def update_field(self, *arguments: Any) -> None:
        self.launch("large.field", "update_field", arguments, jobs=arguments[-1])

    def list_offers(self, *arguments: Any) -> None:
        self.launch("large.offers", "list_offers", arguments, jobs=arguments[-1])

    def take_offers(self, *arguments: Any) -> None:
        self.launch("large.offers", "take_offers", arguments, jobs=1)
