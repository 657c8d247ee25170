-- An exact total: each amount rounded to the cent, then added as integers. valuation/money.py is the same rule.
CREATE OR REPLACE MACRO total(amount) AS
    (sum(trunc(amount)::BIGINT)::DECIMAL(36, 0)
     + sum(round((amount - trunc(amount)) * 100)::BIGINT)::DECIMAL(30, 0) * 0.01)::DECIMAL(38, 2);

-- A number of policies. Model points can stand for fractions of one, so the sum is rounded.
CREATE OR REPLACE MACRO counted(policies) AS round(coalesce(sum(policies::DECIMAL(18, 6)), 0))::BIGINT;

-- The gross premium of the current policy year. A policy that has stopped paying has none.
CREATE OR REPLACE MACRO premium_due(premium, duration, premium_term, premium_kind) AS
    premium * (duration < premium_term AND premium_kind <> 'paid_up')::INTEGER;
