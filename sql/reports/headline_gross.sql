-- Where gpv is the headline: its reserves, without the amounts for whole plans. One row is a policy.
CREATE MACRO held() AS TABLE FROM gpv_amounts();
