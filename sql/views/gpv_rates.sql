-- One row per assumption, key and policy year. A band of ages or terms has a row for each value in it.
SELECT gpv_bands.* REPLACE (
           ages.value::INTEGER AS issue_age, NULL::INTEGER AS issue_age_to,
           terms.value::INTEGER AS term, NULL::INTEGER AS term_to,
           premium_terms.value::INTEGER AS premium_term, NULL::INTEGER AS premium_term_to
       )
FROM gpv_bands,
     unnest(coalesce(generate_series(issue_age, issue_age_to), [issue_age])) AS ages(value),
     unnest(coalesce(generate_series(term, term_to), [term])) AS terms(value),
     unnest(coalesce(generate_series(premium_term, premium_term_to), [premium_term])) AS premium_terms(value)
