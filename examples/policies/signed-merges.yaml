# yaml-language-server: $schema=../../schema/push-policy.schema.json
# Anyone pushes unsigned work to a branch. A maintainer takes it into main with
# git merge --no-ff -S. Put the maintainers' own keys in place of this one.
version: 1

users:
  alice:
    keys: ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIKhFXtMKkW0NCN9mO401/VxQ0gk4kTp5HT+eR7ltkOoM

access:
  - branches: main
    who: alice
    allow: push
  - branches: "**"
    except: {branches: main}
    who: anyone
    allow: all

protect:
  - name: signed merges
    branches: main
    judge: first-parent
    signed: true
    keep-first-parent: true
    # To refuse signed commits that are no merges, add merges-only: true after the first push.

tests:
  - {user: alice, ref: refs/heads/main, can: update, cannot: [force, delete]}
  - {user: carol, ref: refs/heads/main, cannot: all}
  - {user: carol, ref: refs/heads/topic, can: all}
