FROM python:3.11-slim-bookworm

# pip's usual torch carries CUDA, which is several GB. Without a GPU, give the address of PyTorch's index of
# CPU builds: --build-arg TORCH_INDEX=…
ARG TORCH_INDEX=
ENV PIP_NO_CACHE_DIR=1 PYTHONUNBUFFERED=1
COPY constraints.txt /source/
RUN pip install ${TORCH_INDEX:+--index-url "$TORCH_INDEX"} --constraint /source/constraints.txt torch

COPY pyproject.toml README.md LICENSE /source/
COPY cristae /source/cristae
RUN pip install --constraint /source/constraints.txt '/source[video,postgres,redis,s3]' \
    && useradd --uid 1000 --create-home cristae \
    && install --directory --owner cristae --mode 700 /data /backups
COPY manage.py /home/cristae/

USER cristae
WORKDIR /home/cristae
ENV CRISTAE_HOME=/data HF_HOME=/data/hub NUMBA_CACHE_DIR=/home/cristae/numba
RUN python -m cristae.consensus.warm
ENTRYPOINT ["cristae"]
CMD ["web", "--host", "0.0.0.0"]
