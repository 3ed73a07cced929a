# yaml-language-server: $schema=../../schema/push-policy.schema.json
# Each commit that reaches main or a release branch needs its author's
# Signed-off-by trailer, which git commit --signoff adds.
version: 1

access:
  - branches: "**"
    who: anyone
    allow: all

protect:
  - name: sign-off
    branches: [main, release/**]
    block: [force, delete]
    signed-off: author

tests:
  - {user: carol, ref: refs/heads/main, can: update, cannot: [force, delete]}
  - {user: carol, ref: refs/heads/topic, can: all}
