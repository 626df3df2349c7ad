"""`[scene]`."""

from beamd.settings import RelativePath, Settings


class SceneSettings(Settings):
    path: RelativePath
