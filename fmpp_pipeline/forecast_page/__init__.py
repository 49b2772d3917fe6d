"""`forecasts.html`: the running cases, for the people who act on them."""

from fmpp_pipeline.forecast_page.page import render_forecasts

__all__ = ["render_forecasts"]
