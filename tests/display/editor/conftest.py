from tests.display.reports.chromium import browser

__all__ = ["browser"]
