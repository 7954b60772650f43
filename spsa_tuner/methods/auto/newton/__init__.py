"""The second stage: Newton steps on a quadratic that is fitted to thousands of pairs."""
