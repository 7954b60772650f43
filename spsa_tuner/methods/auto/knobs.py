import os, json
_K = json.loads(os.environ.get("K", "{}"))
def K(name, default): return _K.get(name, default)
