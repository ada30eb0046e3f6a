"""The robust method: costs for each step, and a flow that makes the steps agree."""
