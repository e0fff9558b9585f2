tables: [ips, domains, addresses]
use_negative_cache: 1
