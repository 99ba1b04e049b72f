# A Dask cluster for the dask-kubernetes operator. Push the image of deploy/Dockerfile where your nodes can pull it,
# and put the storage credentials in a secret:
#   kubectl create secret generic lakeproc-storage --from-env-file=storage.env
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: lakeproc
spec:
  worker:
    replicas: 4
    spec:
      containers:
        - name: worker
          image: lakeproc:0.1.0
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 4GiB]
          env:
            - {name: MALLOC_MMAP_THRESHOLD_, value: "33554432"}
            - {name: MALLOC_TRIM_THRESHOLD_, value: "268435456"}
            - {name: MALLOC_ARENA_MAX, value: "1"}
            - {name: DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED, value: "False"}
          envFrom:
            - secretRef:
                name: lakeproc-storage
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: lakeproc:0.1.0
          args: [dask, scheduler]
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
          resources:
            requests: {cpu: "1", memory: 2Gi}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: lakeproc
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
