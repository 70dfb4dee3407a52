def sweep(result):
    return []
