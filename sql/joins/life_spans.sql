-- One row is a life that its table covers.
FROM life_spans
