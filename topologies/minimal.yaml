name: minimal
description: The smallest cluster that tolerates a Byzantine replica, on 50 ms links
replicas: 4
network:
  delay: 50ms
