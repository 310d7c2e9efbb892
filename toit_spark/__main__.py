from toit_spark.cli import main

main()
