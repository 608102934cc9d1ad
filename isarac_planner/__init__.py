# Under colcon, rosidl replaces this file, so the public API lives in the subpackages.
__path__ = __import__("pkgutil").extend_path(__path__, __name__)
