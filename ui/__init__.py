"""What users see: reports and charts, which need no Qt; layer styles and the inspector, which do."""
