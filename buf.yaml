version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
  # A call and its streamed form share their messages, so that they cannot drift apart.
  except:
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_REQUEST_STANDARD_NAME
    - RPC_RESPONSE_STANDARD_NAME
breaking:
  use:
    - FILE
