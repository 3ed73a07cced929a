repositories:
  - {repos: team/payroll, who: bob, deny: read}
