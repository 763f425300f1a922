# Every pod mounts this at /data. It needs a storage class that several nodes can write to.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sweeper-data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 50Gi
