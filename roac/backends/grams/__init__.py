"""QICS's cone and linear algebra, specialised to Gram matrices. The algorithm stays QICS's own."""
