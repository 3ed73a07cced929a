version: 1
include: payroll.yaml
audit: syslog
users:
  alice: {keys: ["ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIJ0W5RHQgZ4hlt9LPYXZg+C0ORBrXiI036xCaQnXN5/k a@example.com"]}
  bob: {keys: [keys/bob.pub, keys/bob-desk.pub]}
  web: {}
revoked-keys: [keys/lost.pub]
groups:
  admins: [alice]
  staff: [alice, bob, web]
repositories:
  - {repos: policy, who: group:admins, allow: read}
  - {repos: team/**, who: group:staff, allow: read}
  - {repos: team/**, who: group:admins, allow: create}
  - {repos: scratch/$USER/*, who: anyone, allow: all}
access:
  - {repos: policy, branches: "**", who: group:admins, allow: push}
  - {repos: team/**, branches: "**", who: group:staff, allow: push}
tests:
  - {user: bob, repo: team/payroll, cannot: read}
  - {user: bob, repo: scratch/bob/x, can: [read, create]}
  - {user: bob, repo: team/app, ref: refs/heads/main, can: push, cannot: force}
