api_platform: { resource: ., type: api_platform, prefix: /api }
