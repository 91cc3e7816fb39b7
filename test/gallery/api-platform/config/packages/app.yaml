framework:
  secret: "%env(APP_SECRET)%"

doctrine:
  dbal: { url: "sqlite:///%kernel.project_dir%/var/data.db" }
  orm:
    mappings:
      App: { type: attribute, dir: "%kernel.project_dir%/src/Entity", prefix: App\Entity }

# Anyone reads, and the admin writes.
security:
  password_hashers: { Symfony\Component\Security\Core\User\InMemoryUser: plaintext }
  providers:
    users: { memory: { users: { admin: { password: "%env(ADMIN_PASSWORD)%", roles: ROLE_ADMIN } } } }
  firewalls:
    main: { stateless: true, http_basic: ~ }
  access_control:
    - { methods: [POST, PATCH, DELETE], roles: ROLE_ADMIN }

api_platform:
  title: A menu
  formats: { jsonld: [application/ld+json] }
