"""Loading the site of a running access point."""

import re
from pathlib import Path

from beamd.site.model import Site, load_site


def load_named_site(path: Path) -> Site:
    """A site whose `service.name` is set: `lab.site.toml` and `lab/site.toml` are both called `lab`."""
    site = load_site(path)
    if site.service.name is not None:
        return site
    stem = path.stem.removesuffix(".site")
    name = re.sub(r"[^\w.-]", "-", path.resolve().parent.name if stem == "site" else stem)[:64] or "ap"
    return site.model_copy(update={"service": site.service.model_copy(update={"name": name})})
