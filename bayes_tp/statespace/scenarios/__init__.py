"""The states' future, given the values that some series will take. All for one regime."""
