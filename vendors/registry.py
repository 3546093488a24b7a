from typing import Any

from vendors.adapter import Adapter
from vendors.shumei.adapter import ShumeiAdapter
from vendors.tencent.adapter import TencentAdapter
from vendors.yidun.adapter import YidunAdapter

ADAPTERS: dict[str, type[Adapter]] = {
    TencentAdapter.name: TencentAdapter,
    YidunAdapter.name: YidunAdapter,
    ShumeiAdapter.name: ShumeiAdapter,
}


def vendor_choices() -> list[tuple[str, Any]]:
    return [(name, adapter.title) for name, adapter in ADAPTERS.items()]
