"""The asyncio daemon around the tracker."""
