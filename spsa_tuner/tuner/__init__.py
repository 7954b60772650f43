"""The interface that users call, over a study in this process or anywhere else."""
