# A PostgreSQL that keeps the demo's data between runs:
#   docker compose up --detach --wait
#   DATABASE_URL=postgresql://store:store@127.0.0.1:5432/store npm start
services:
  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: store
      POSTGRES_PASSWORD: store
      POSTGRES_DB: store
    ports:
      - '127.0.0.1:${POSTGRES_PORT:-5432}:5432'
    volumes:
      # From version 18 on, the image keeps its data in a subfolder of this one.
      - store-data:/var/lib/postgresql
    healthcheck:
      # Over TCP, since the temporary server of the first start listens on a socket only.
      test: ['CMD', 'pg_isready', '--host=127.0.0.1', '--username=store']
      interval: 1s
      retries: 30

volumes:
  store-data:
