# See docs/install.md.
ARG NODE_VERSION=24

FROM node:${NODE_VERSION}-bookworm-slim AS build
WORKDIR /opt/framewell
COPY package.json package-lock.json .npmrc ./
# No dependency needs its install script, and our own needs the sources.
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:${NODE_VERSION}-bookworm-slim
# Such as "libaravis-0.8-0" for GigE cameras, or "python3-opencv" for a step.
ARG EXTRA_PACKAGES=""
# Redis is for commands without --redis, which start their own. Debian's ffmpeg has libx264.
RUN apt-get update \
  && apt-get install -y --no-install-recommends redis-server ffmpeg python3 python3-numpy ${EXTRA_PACKAGES} \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node /data /data/recordings /data/state \
  && ln -s /opt/framewell/bin/framewell.cjs /usr/local/bin/framewell
COPY --from=build /opt/framewell/node_modules /opt/framewell/node_modules
COPY --from=build /opt/framewell/package.json /opt/framewell/package.json
COPY --from=build /opt/framewell/bin /opt/framewell/bin
COPY --from=build /opt/framewell/dist /opt/framewell/dist
COPY python /opt/framewell/python
ENV NODE_ENV=production FRAMEWELL_OUTPUT=/data/recordings FRAMEWELL_STATE_DIR=/data/state
USER node
WORKDIR /data
ENTRYPOINT ["framewell"]
CMD ["--help"]
