"""The forecasting benchmark: fmpp, boosted trees and published models on the same logs and folds."""
