weight_threshold: -100
database:
    type: DBD
    args: ['dbi:mysql:decency', 'decency', 's3cret-word']
