# Three targets: agent, operator and broker. `grid-testbed images` builds them all. By hand:
#   docker build -f deploy/Dockerfile --target agent -t gridflock-agent .

# Any Debian image with Python 3.11 or later. Without a registry, see offline-base.sh.
ARG BASE=python:3.11-slim
# The base, with every wheel in /wheels. Without that folder, pip uses its index.
ARG WHEELS=${BASE}

FROM ${WHEELS} AS agent-packages
COPY deploy/edge/requirements.txt /agent.txt
# pip stays outside the environment that is shipped.
RUN python3 -m venv /opt/pip \
 && python3 -m venv --without-pip /opt/gridflock \
 && printf '[global]\nno-cache-dir = yes\ndisable-pip-version-check = yes\n' >>/etc/pip.conf \
 && if [ -d /wheels ]; then printf 'no-index = yes\nfind-links = /wheels\n' >>/etc/pip.conf; fi \
 && /opt/pip/bin/pip --python /opt/gridflock install --only-binary :all: -r /agent.txt

FROM agent-packages AS project
COPY . /source
RUN /opt/pip/bin/pip wheel --no-deps --wheel-dir /dist /source \
 && /opt/pip/bin/pip --python /opt/gridflock install --no-deps --prefix /project /dist/*.whl

FROM ${BASE} AS runtime
COPY deploy/healthy.sh /usr/local/bin/healthy
RUN chmod 755 /usr/local/bin/healthy \
 && groupadd --gid 10001 gridflock \
 && useradd --uid 10001 --gid 10001 --no-log-init --home-dir /var/lib/gridflock gridflock \
 && install -d -o 10001 -g 10001 -m 770 /var/lib/gridflock
ENV PATH=/opt/gridflock/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    STATE_DIRECTORY=/var/lib/gridflock \
    OPENBLAS_NUM_THREADS=1
HEALTHCHECK --interval=15s --start-period=60s CMD ["healthy"]
USER 10001:10001

FROM runtime AS broker
USER root
RUN command -v mosquitto || (apt-get update \
 && apt-get install --yes --no-install-recommends mosquitto \
 && rm -r /var/lib/apt/lists/*)
USER 10001:10001
CMD ["mosquitto", "-c", "/etc/gridflock/mosquitto.conf"]

FROM runtime AS agent
COPY --from=agent-packages /opt/gridflock /opt/gridflock
VOLUME /var/lib/gridflock
CMD ["edge-agent", "run", "/etc/gridflock/agent.toml"]
COPY --from=project /project /opt/gridflock

FROM agent-packages AS operator-packages
# Extras of GridFlock to add, such as "fleet rl".
ARG EXTRAS=""
COPY pyproject.toml /
RUN python3 -c 'import sys, tomllib; \
project = tomllib.load(open("/pyproject.toml", "rb"))["project"]; \
extras = (project["optional-dependencies"][name] for name in sys.argv[1:]); \
print(*sum(extras, project["dependencies"]), sep="\n")' ${EXTRAS} >/operator.txt \
 && /opt/pip/bin/pip --python /opt/gridflock install --only-binary :all: -r /operator.txt

FROM runtime AS operator
COPY --from=operator-packages /opt/gridflock /opt/gridflock
VOLUME /var/lib/gridflock
CMD ["iso-server", "serve", "/etc/gridflock/operator.toml"]
COPY --from=project /project /opt/gridflock
