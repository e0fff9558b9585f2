blacklist:
    - host: bl.example.test
    - {host: weak.example.test, weight: -50}
