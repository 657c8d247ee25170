"""Sample portfolios and basis files, installed as `valuation.sample_portfolio`."""
