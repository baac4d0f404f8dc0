"""Who may connect: certificates, the broker's access rules, and enrolment."""
