"""Mine a sales log on Spark. It takes the arguments of `toit mine`:

spark-submit --properties-file conf/spark.properties jobs/mine.py sales/ -k 100 --output top.json
"""

from toit_spark.cli import job

if __name__ == "__main__":
    job()
