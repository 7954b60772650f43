"""Measuring on real equipment, over OPC UA or Modbus TCP, as a plant file describes it."""
