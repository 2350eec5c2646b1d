"""A client of a running portal's API."""

import requests

from tests.portal import PATIENCE, wait_for


class Client:
    def __init__(self, url, token, verify=True):
        self.url = url
        self._session = requests.Session()
        self._session.trust_env = False  # no proxy: the portal is on loopback
        self._session.verify = verify
        self.headers = {"Authorization": f"Bearer {token}"}
        self._session.headers.update(self.headers)

    def request(self, method, path, **options):
        return self._session.request(method, self.url + path, timeout=PATIENCE, **options)

    def get(self, path, **query):
        response = self.request("GET", path, params=query)
        assert response.status_code == 200, response.text
        return response

    def send(self, content, name="ecg.csv", **fields):
        return self.request("POST", "/api/v1/jobs/", files={"files": (name, content)}, data=fields)

    def upload(self, content, name="ecg.csv", **fields):
        """Gives the job's id."""
        response = self.send(content, name, **fields)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def job(self, job_id, **query):
        return self.get(f"/api/v1/jobs/{job_id}/", **query).json()

    def ended(self, job_id):
        wait_for(lambda: self.job(job_id, wait=5)["status"] not in ("queued", "running"))
        return self.job(job_id)

    def download(self, job_id, file_format="csv"):
        return self.get(f"/api/v1/jobs/{job_id}/download/{file_format}/").content

    def is_ready(self):
        return self.request("GET", "/readyz").status_code == 200
