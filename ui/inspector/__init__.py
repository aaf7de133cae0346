"""The dock that shows a clicked station's or pixel's series."""
