"""The globally coupled eigenvalue problem: its matrix, its count and its roots."""
