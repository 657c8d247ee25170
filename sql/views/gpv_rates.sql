-- One row per assumption, key and policy year. A band of ages or terms has a row for each value in it.
SELECT gpv_basis, assumption, plan, product, sex,
       ages.value::INTEGER AS issue_age, terms.value::INTEGER AS term, premium_terms.value::INTEGER AS premium_term,
       premium_frequency, policy_year, gpv_bands.value,
       NULL::INTEGER AS issue_age_to, NULL::INTEGER AS term_to, NULL::INTEGER AS premium_term_to, blank_after
FROM gpv_bands,
     unnest(coalesce(generate_series(issue_age, issue_age_to), [issue_age])) AS ages(value),
     unnest(coalesce(generate_series(term, term_to), [term])) AS terms(value),
     unnest(coalesce(generate_series(premium_term, premium_term_to), [premium_term])) AS premium_terms(value)
