"""Leave PyNEC out of an install on musl, where it has no wheel. No dependency marker can say so."""

import sysconfig
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface


class WithoutPyNecOnMusl(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        if "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or ""):
            needed = metadata["dependencies"]
            metadata["dependencies"] = [each for each in needed if not each.startswith("PyNEC")]
