"""A retrained model beside the one in use: which examples are new, who does better, and what drifted."""
