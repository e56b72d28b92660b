# A transcoding job with framegauge as its sidecar (Kubernetes 1.29 or later). Put in your own images.
apiVersion: batch/v1
kind: Job
metadata:
  name: transcode
spec:
  template:
    spec:
      restartPolicy: Never
      securityContext:
        fsGroup: 10001
      initContainers:
        - name: framegauge
          image: framegauge:1.2.0
          # This makes it a sidecar: it is ready before the transcoder starts, and is stopped once that ends.
          restartPolicy: Always
          env:
            # Only this pod can call it.
            - { name: FRAMEGAUGE_GRPC, value: "127.0.0.1:50051" }
            - { name: FRAMEGAUGE_HTTP, value: "127.0.0.1:8080" }
            - { name: FRAMEGAUGE_MEDIA_ROOT, value: /media }
            # The volume outlasts a restart of the sidecar, and so do its jobs.
            - { name: FRAMEGAUGE_STATE, value: /tmp/state }
          startupProbe:
            exec:
              command: [python, /opt/framegauge/healthcheck.py]
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 90
          resources:
            requests: { cpu: "2", memory: 1Gi }
            limits: { cpu: "2", memory: 2Gi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: media, mountPath: /media, readOnly: true }
            - { name: scratch, mountPath: /tmp }
      containers:
        - name: transcoder
          image: your-transcoder:1
          volumeMounts:
            - { name: media, mountPath: /media }
      volumes:
        - { name: media, emptyDir: {} }
        - { name: scratch, emptyDir: {} }
