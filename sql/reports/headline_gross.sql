-- Where gpv is the headline: its reserves, without the amounts for whole plans. One row is a policy.
CREATE MACRO held() AS TABLE
    SELECT policy_id, reserve, gpv_basis, if(unearned_premium IS NULL, 'gpv', 'unearned_premium') AS method FROM gpv;
