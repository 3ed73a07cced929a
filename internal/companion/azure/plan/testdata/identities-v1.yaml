# An identities file of version 1. Every later release must read it: never edit it.
version: 1
anyone: Microsoft.TeamFoundation.Identity;S-1-9-1551374245-1204400969-1
group:release: Microsoft.TeamFoundation.Identity;S-1-9-1551374245-1204400969-2
"unix-group:domain users": "Microsoft.TeamFoundation.Identity;S-1-9-1551374245-1204400969-3"
alice: Microsoft.IdentityModel.Claims.ClaimsIdentity;example.com\alice@example.com
zoë: 'Microsoft.IdentityModel.Claims.ClaimsIdentity;example.com\zoë@example.com'
