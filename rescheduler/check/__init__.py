"""The checker judges and prices any plan. It knows the railway's rules, and no optimiser."""
