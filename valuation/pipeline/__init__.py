"""The steps of a run. They exchange paths and small records, and never import Prefect."""
