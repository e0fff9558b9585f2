spam_threshold: -80
no_reject_detail: 1
force_check_local: 1
ignore_ips: [192.0.2.200]
modules:
    - CBL: {tables: [domains], activate_sender_list: 1}
    - CWL: {disable: 1}
    - GeoWeight: {weight_classes: {countries: [FR], weight: 5}, weight_default: -5}
    - Honeypot: {addresses: [trap@site.example], pass_for_collection: 1}
    - DNSBL: {harsh: 0, blacklist: []}
    - Greylist: {min_interval: 10m}
    - Throttle:
        require_sasl_username: 1
        default_limits: {sasl_username: [{maximum: 1, interval: 1h}]}
        reject_messages: {60: {message: later, code: 450}}
