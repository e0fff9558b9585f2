---
include:
    - database.yml

weight_threshold: -500
default_reject_message: "go away"
forward_scoring: 1
forward_sign_key: sign.key
enable_stats: 1
colour: blue

server:
    host: 127.0.0.1
    port: 15000
    instances: 3

exclusions:
    modules:
        DNSBL:
            recipient_address: [postmaster@site.example]
        Honeypot:
            recipient_address: [postmaster@site.example]
    file: policy/exclusions.txt
    database: 1

policy:
    - CWL: policy/cwl.yml
    - DNSBL: /etc/decency/policy/dnsbl.yml
    - CBL: policy/cwl.yml
    - Basic: {weight_non_fqdn_sender: -10}
    - SPF:
        weight_fail: -60
    - Association:
        weight_no_hit: 0
        weight_range_hit: {24: 5}
    - GeoWeight:
        weight_classes:
            - {countries: [DE, NO], weight: 10}
    -
        DNSBL:
            harsh: 1
            blacklist:
                -
                    host: harsh.example.test
                    weight: -1
    - Honeypot:
        addresses: [trap@site.example]
        domains:
            - {domain: pot.example, exceptions: [real]}
    - Greylist:
        min_interval: 0
        hosts_policy: {unique_sender: 5}
    - Throttle:
        default_limits:
            sender_domain:
                - {maximum: 2, interval: 600}
            account:
                - {maximum: 1, interval: 86400}
        exception_databases: [sender_domain]
        reject_messages:
            600: {message: "Only %maximum% in %interval_minutes% minutes", code: 554}
