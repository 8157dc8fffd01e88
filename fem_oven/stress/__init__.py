"""Small-strain thermoelasticity and plate bending, behind `thermal_stress` and `buckling`."""
