# The cluster's pods reach each other, and the operator reaches the dashboard. Nothing else does.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: sweeper
spec:
  podSelector:
    matchLabels:
      dask.org/cluster-name: sweeper
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              dask.org/cluster-name: sweeper
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator
      ports:
        - {port: 8787, protocol: TCP}
