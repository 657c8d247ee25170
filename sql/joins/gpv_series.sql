-- Joins `cells` to the `series` of each assumption of their basis. One row is a kind of cell and an assumption.
-- `codes` lists every key as text, and `numbers` those that a table may give as bands.
WITH given AS MATERIALIZED (FROM series),
tables AS (SELECT DISTINCT gpv_basis, assumption, exact FROM given),
wanted AS (  -- one row per kind of cell and assumption, with the keys that its table gives exactly
    SELECT kind, gpv_basis, assumption, numbers, list_select(codes, exact) AS codes
    FROM cells JOIN tables USING (gpv_basis)
)
SELECT kind, given.assumption, given.series
FROM wanted JOIN given
  ON wanted.gpv_basis = given.gpv_basis AND wanted.assumption = given.assumption
 AND wanted.codes = list_select(given.codes, exact)
WHERE len(list_filter(bands, lambda band: numbers[band.place] BETWEEN band.lowest AND band.highest)) = len(bands)
