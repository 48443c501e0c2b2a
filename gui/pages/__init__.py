"""The tabs of the window. Each lays out some views and feeds them."""
