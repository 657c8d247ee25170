-- One row is a life and a policy year of its span, in no order.
SELECT life, t, q, span, closed FROM life_rates JOIN life_spans USING (life) WHERE t < span
