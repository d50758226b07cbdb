"""The fitter of SGB regression, whose ridge and constraints need coordinates of their own."""
